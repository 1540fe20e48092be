"""Model versions: their files, their catalogue, activation and comparison."""
