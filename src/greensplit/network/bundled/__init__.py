"""The scenarios that come with greensplit, built from their sources on first use."""
