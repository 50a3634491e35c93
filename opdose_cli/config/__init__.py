"""From YAML and overrides to a Study, with errors that name the place and the cause."""
