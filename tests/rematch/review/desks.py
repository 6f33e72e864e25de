"""The review of a generated sample, as a ledger, a desk or a running server."""

import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from undercount.rematch.duplicates import draw_duplicates
from undercount.rematch.fingerprint import fingerprints
from undercount.rematch.review.cases import Cases, home_fields
from undercount.rematch.review.holds import Holds
from undercount.rematch.review.ledger import Ledger
from undercount.rematch.review.piles import open_desk
from undercount.rematch.review.server import listen, make_server

TOKEN = "token-for-the-test"


def open_ledger(sample, path):
    ledger = Ledger(
        path, sample.sheet, sample.lists, fingerprints(sample.lists, sample.study.fields)
    )
    ledger.save()
    return ledger


def duplicates_design(sample):
    return draw_duplicates(sample.linkage, sample.lists, 2, sample.study.seed)


def desk_of(sample, folder, holds=None, warn=pytest.fail):
    designs = sample.design, duplicates_design(sample)
    holds = holds or Holds(folder / ".review.lock")
    return open_desk(sample.study, folder, sample.lists, sample.linkage, designs, holds, warn)


@contextmanager
def serving(sample, folder):
    fields = sample.study.fields
    cases = Cases(sample.lists, fields, home_fields(sample.linkage, fields))
    server = make_server(sample.study.name, cases, desk_of(sample, folder), TOKEN)
    with listen(0) as socket:
        address = "http://{}:{}".format(*socket.getsockname())
        thread = threading.Thread(target=server.run, args=([socket],))
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        expect(page.locator("body")).to_have_attribute("aria-busy", "false")
