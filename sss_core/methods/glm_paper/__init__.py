"""The methods of Grabovoy, Gadaev, Motrenko and Strijov (2022) for generalised linear models."""
