"""One module a resource, each with a `router`. A route only translates; `monitoring` acts."""
