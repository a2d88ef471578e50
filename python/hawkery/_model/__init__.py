"""`Model`, which offers the operations of the layers below as methods."""
