"""From users' files to a recommendation, a rate table and a report."""
