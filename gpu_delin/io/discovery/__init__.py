"""Finding records, and naming them."""
