"""Compiled loops that serve every circuit. They are loaded through the kernel cache, one file at a
time and only when needed. Callers allocate the arrays, which keeps compilation short."""
