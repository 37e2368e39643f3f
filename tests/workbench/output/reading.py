"""Reads output back with parsers that had no part in writing it."""

import csv
from html.parser import HTMLParser

import openpyxl

AWKWARD = [
    "=1+1",
    "<b>x</b>",
    "$a$ & $b$",
    "東京",
    "-2+3",
    "@home",
    "007",
    'say "hi", twice',
    "<r>a</r>",
]


def workbook(path):
    book = openpyxl.load_workbook(path)
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


class Page(HTMLParser):
    """`texts[tag]` lists what stands directly inside such tags."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self._open = [], {}, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = tag

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        self.texts.setdefault(self._open, []).append(data)

    def values(self, *names):
        return [found[name] for _, found in self.tags for name in names if name in found]

    @property
    def figures(self):
        return self.values("aria-label")
