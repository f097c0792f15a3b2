"""Private: a kept model as named arrays, which is format version 3 of docs/formats.md.

`schema.py` says what each array means, and `sizes.py` how large a call makes it. The other files
each write one family of components into those arrays, and read it back. A later release may learn
differently, but must go on reading all of this.
"""
