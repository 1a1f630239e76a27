"""The one path from records, through a policy and the limits, to a recommendation."""
