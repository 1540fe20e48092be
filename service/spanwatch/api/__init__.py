"""The HTTP interface: routes, schemas, errors and access."""
