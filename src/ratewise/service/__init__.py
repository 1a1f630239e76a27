"""The HTTP service and its dashboard. It needs the `service` extra."""
