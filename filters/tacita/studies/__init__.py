"""Work that makes and runs whole filters: fitting, verifying and plotting."""
