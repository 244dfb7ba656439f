"""The sentences about risks and overloads, which the publisher and the dashboard share."""
