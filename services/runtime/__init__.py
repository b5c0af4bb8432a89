"""Live twins: the projection of the journal, its scheduling, and worker processes."""
