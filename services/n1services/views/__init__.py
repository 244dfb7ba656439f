"""What the live dashboard and a report's files share: the page, and the figures that it draws beyond a report."""
