"""A reader's file, in any of the formats that docs/inputs.md lists."""
