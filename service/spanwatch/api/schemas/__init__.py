"""The shapes of answers, and of the requests that only the API has."""
