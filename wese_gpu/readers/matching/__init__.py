"""From records and heights to a campaign, and an account of it."""
