# Deployments for a process work pool. docs/deployment.md has the commands.
# For a second study, copy the two deployments and give them another name.
name: undercount

# The flows are in the installed package. With no step here, a worker would copy a folder as code.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

definitions:
  pool: &pool
    name: undercount
    job_variables:
      env:
        DO_NOT_TRACK: "1"

deployments:
  - name: production
    entrypoint: undercount.flows.coverage:full_run
    work_pool: *pool
    parameters:
      study: "{{ $UNDERCOUNT_STUDY }}" # an absolute path, as the worker sees it
      # out: /srv/results
      # dask: tcp://scheduler:8786
    schedules:
      - cron: "{{ $UNDERCOUNT_CRON }}"
        timezone: UTC
    # The results folder's lock keeps runs apart. A slot of Prefect's would stay taken after a reboot.
    concurrency_limit: null

  - name: production
    entrypoint: undercount.flows.coverage:stratum_rerun
    work_pool: *pool
    parameters:
      study: "{{ $UNDERCOUNT_STUDY }}"
