"""The master equation in a box, with the gradient of any function of it by one adjoint solve."""
