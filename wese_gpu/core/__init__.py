"""This package is the engine, which scores fits on a campaign. It imports only the utilities."""
