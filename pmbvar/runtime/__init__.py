"""Threads, memory, progress and files: what any long job needs from the machine."""
