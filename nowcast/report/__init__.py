"""Documents and emails made from stored results.

`daily` and `email` make the daily report and its summary from `text` and `charts`, and `render`
turns any `.qmd` into files. All three share `content`, `wording` and `theme`.
Nothing is imported here, so that the terminal's table does not load Altair.
"""
