"""Results as files: JSON, workbooks, folders of CSVs and reports."""
