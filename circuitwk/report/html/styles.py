"""Style sheets. A notebook's rules all start from our own classes, and set no colour of text or
background, so that they touch nothing else and suit a light or a dark theme."""

SHARED = """\
.cw-report { line-height: 1.5; overflow-wrap: break-word; }
.cw-report p { margin: .6em 0; max-width: 48em; }
.cw-report .cw-table { display: flex; flex-wrap: wrap; align-items: flex-start; gap: .6em 2em;
  overflow: auto; margin: .6em 0; }
.cw-report .cw-table table { border-collapse: collapse; margin: 0; table-layout: auto;
  color: inherit; font-size: .93em; font-variant-numeric: tabular-nums; }
.cw-report .cw-table th, .cw-report .cw-table td { padding: .2em .6em; text-align: left;
  vertical-align: baseline; border: 0; border-bottom: 1px solid #8883; }
.cw-report .cw-table th { border-bottom-color: #888; font-weight: 600; }
.cw-report .cw-table .cw-r { text-align: right; }
.cw-report .cw-table td.cw-r { white-space: nowrap; }
.cw-report .cw-note { font-size: .88em; opacity: .8; }
.cw-report .cw-warnings { list-style: none; margin: .8em 0; padding: .5em .9em;
  border-left: 4px solid #e69f00; background: #e69f0020; }
.cw-report .cw-warnings li + li { margin-top: .35em; }"""

NOTEBOOK = """\
.cw-cell h3 { margin: .3em 0; }
.cw-cell img { display: inline-block; max-width: 100%; height: auto; margin: .2em .4em .2em 0;
  border-radius: 6px; vertical-align: top; }
.cw-cell .cw-bar { color: #56b4e9; }
.cw-cell summary { display: list-item; margin-top: .5em; font-weight: 600; cursor: pointer; }
.cw-cell .cw-table { max-height: 26em; }"""

PAGE = """\
html { color-scheme: light; background: #fff; color: #1f2933;
  font: 15px system-ui, -apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif; }
body { margin: 0; }
main { max-width: 62rem; margin: 0 auto; padding: 2rem 1.25rem; }
h1 { margin: 0 0 .6rem; font-size: 1.9rem; line-height: 1.2; }
h2 { margin: 2rem 0 .6rem; padding-bottom: .25rem; font-size: 1.2rem;
  border-bottom: 2px solid #e4e7eb; break-after: avoid; }
.cw-report .verdict { max-width: none; padding: .8rem 1rem; font-size: 1.1rem;
  border-left: 4px solid #0072b2; background: #eef6fb; }
.row { display: flex; flex-wrap: wrap; gap: 0 2rem; }
header + .row { margin-top: 1rem; align-items: center; }
.row > * { flex: 1 1 25rem; min-width: 0; }
.row > .wide { flex-basis: 100%; }
.cw-bar { font-size: 0; }
figure { margin: .6rem 0; break-inside: avoid; }
svg { display: block; max-width: 100%; height: auto; margin: 0 auto; }
figcaption, footer { font-size: .87rem; color: #525c66; }
figcaption { margin-top: .3rem; }
figcaption b { color: #1f2933; }
pre { margin: .6rem 0; padding: .8rem 1rem; background: #f5f6f8; white-space: pre-wrap;
  font: .85rem/1.45 ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace; }
.cw-keyword { color: #005a8e; font-weight: 600; }
.cw-option { color: #005a8e; }
.cw-function { color: #8a3d7c; }
.cw-label { font-weight: 600; }
.cw-number { color: #a04500; }
.cw-string { color: #006b4e; }
.cw-comment { color: #616b75; }
footer { margin-top: 2rem; padding-top: .6rem; border-top: 1px solid #e4e7eb; }
@page { margin: 16mm 15mm; }
@media print {
  html { font-size: 12px; print-color-adjust: exact; -webkit-print-color-adjust: exact; }
  main { max-width: none; padding: 0; }
  h2 + p { break-after: avoid; }
  .row, tr, p { break-inside: avoid; }
  .cw-report .cw-table { overflow: visible; }
  svg { max-height: 150mm; }
}"""
