"""The page that `sem-sphere report` writes."""
