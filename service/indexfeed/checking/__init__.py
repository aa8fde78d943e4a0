"""`indexfeed check`: do these files read and agree, and if not, which amendment of the layouts would make them?

| Step | Module |
|---|---|
| decode and judge the files with the service's own decoder and rules | `judging` |
| cut them into one record type's lines of one day | `pieces` |
| list the ways in which a layout may differ | `candidates` |
| keep those under which a record type's lines have their shapes | `shapes`, `fitting` |
| of those, keep the ones under which a family's figures agree | `trials`, with `figures`; `search` |
| put it all together, and word it | `findings`, `inferences`; `screen`, `sharing` |
"""
