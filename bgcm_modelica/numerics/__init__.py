"""Numbers for expressions: one walk with an arithmetic for each need, and one Newton. It knows no model."""
