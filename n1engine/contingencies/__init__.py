"""Which faults are screened, how they are shared out, and the contract that every simulator keeps."""
