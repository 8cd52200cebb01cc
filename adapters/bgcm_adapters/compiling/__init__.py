"""What the front ends share: finding sources, running a compiler, and remembering its answers."""
