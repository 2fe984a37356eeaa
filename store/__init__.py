"""The journal, records, postings and outbox, in SQL."""
