"""Tables, transactions and the versioned model store."""
