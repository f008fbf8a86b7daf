"""The Jastrow backbone: its state, its Gibbs chains and the gates that it follows."""
