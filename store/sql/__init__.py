"""The SQL beneath the store: connections, the schema and its revisions, bulk writes and the lock."""
