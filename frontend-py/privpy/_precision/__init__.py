"""On an engine without secrecy: doubles beside each value, which tell when a result has lost its digits."""
