# The same estimates by R's survey package. benchmarks/survey_package.py writes the frames and runs this.
suppressMessages(library(survey))
folder <- commandArgs(TRUE)[1]
rows <- read.csv(file.path(folder, "samples.csv"))    # the P-sample and the E-sample, stacked
census <- read.csv(file.path(folder, "census.csv"))   # counts by sex and tenure
design <- svydesign(ids = ~cluster, strata = ~design_stratum, weights = ~weight, data = rows)

say <- function(name, value, se) cat(sprintf("%s;%.10g;%.10g\n", name, value, se))
contrast <- function(name, totals, text) {
  found <- svycontrast(totals, str2lang(text))
  say(name, coef(found), SE(found))
}
totals_by <- function(columns, groups) {
  for (g in seq_along(groups)) for (column in columns) {
    design$variables[[paste0(column, g)]] <- design$variables[[column]] * groups[[g]]
  }
  svytotal(reformulate(outer(columns, seq_along(groups), paste0)), design)
}

# The ratio P / M, with procedure A.
a <- subset(design, non + out > 0)
found <- svyratio(~I(non + out), ~I(m_non + m_out), a)
say("ratio", coef(found), SE(found))

# Post-strata, with procedure C and the E-sample: (C - II) (CE / E) (P / M).
strata <- lapply(seq_len(nrow(census)), function(h) rows$sex == census$sex[h] & rows$tenure == census$tenure[h])
totals <- totals_by(c("non", "out", "inn", "m_non", "m_out", "checked", "correct"), strata)
h <- seq_len(nrow(census))
terms <- sprintf("%d * correct%d / checked%d * (non%d + inn%d) / (m_non%d + inn%d * m_out%d / out%d)",
                 census$people, h, h, h, h, h, h, h, h)
for (i in h) contrast(sprintf("sex=%s,tenure=%s", census$sex[i], census$tenure[i]), totals, terms[i])
contrast("total", totals, paste(terms, collapse = " + "))

# Logistic regression on sex and tenure, with procedure A and no E-sample.
fit <- svyglm(I(m_non + m_out) ~ sex + tenure, a, family = quasibinomial())
x <- model.matrix(~ sex + tenure, census)
missed <- census$people * exp(-drop(x %*% coef(fit)))
slope <- colSums(x * missed)
say("logistic", sum(census$people + missed), sqrt(drop(slope %*% vcov(fit) %*% slope)))
