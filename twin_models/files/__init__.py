"""Readers and writers of files: documents, tables and dates."""
