"""The JSE's fixed-width records.

`record_types` is the table of all that is read. It picks from `layouts/`, where each shape of line
stands once, built of `fields`. A subscriber's `layouts_file` changes them through `amending`.
`reader` sorts a file's lines by header, `joining` groups them into
records, and `widths` tells a trimmed line from a cut one.

Comments cite the JSE's "Indices Data Products" specification: v11 8.4.3 is version 11.0, section 8.4.3.
"""
