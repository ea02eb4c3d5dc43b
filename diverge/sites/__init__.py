"""Sites: finding them, checking them against the data, and describing them in a release."""
