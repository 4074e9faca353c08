"""Tables of results that were made elsewhere, in the shapes in which people publish them."""
