"""The tables and figures of Ganesh, Hawkins, Tartakovsky and Tipireddy (arXiv:2010.07863), and some more."""
