"""The open report, made from a `Pooled` result, which holds nothing by arm."""
