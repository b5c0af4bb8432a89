"""Small helpers that every part of the service uses. They import nothing else of `services`."""
