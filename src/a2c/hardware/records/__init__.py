"""What a run keeps of its jobs: the ledger, the raw counts and the audit."""
