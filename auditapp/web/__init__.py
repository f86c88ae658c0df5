"""The web application: it parses a request, calls one service, and shows the answer."""
