"""From checked lane counts to periods: demand, shares and a status for each."""
