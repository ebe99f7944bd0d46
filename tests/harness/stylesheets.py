"""Writes style sheets, and reads them through a process that calls them."""

from lxml import etree
from processes import source

from bpelc.compiler.linking.sources import read_sources

XSLT = 'xmlns:xsl="http://www.w3.org/1999/XSL/Transform" xmlns:t="urn:t" xmlns:v="urn:vendor"'


def module(declarations, version="1.0", more=""):
    return f'<xsl:stylesheet version="{version}" {XSLT} {more}>{declarations}</xsl:stylesheet>'


def sheet(body, declarations="", **details):
    """A style sheet whose template for the root has this body."""
    return module(f'{declarations}<xsl:template match="/">{body}</xsl:template>', **details)


def write_project(folder, files, uri="a.xsl"):
    """Returns the path of a process that calls the style sheet."""
    for name, text in {"p.bpel": source(f"[s := bpel:doXslTransform('{uri}', $num.n)]"), **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return str(folder / "p.bpel")


def only_stylesheet(sources):
    (found,) = sources.processes[0].interfaces.stylesheets.values()
    return found


def read(folder, text, files=None):
    return only_stylesheet(read_sources([write_project(folder, {"a.xsl": text, **(files or {})})]))


def canonical(result):
    return etree.tostring(result, method="c14n", exclusive=True).decode() if etree.iselement(result) else result
