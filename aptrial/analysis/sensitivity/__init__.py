"""Other nulls, time trends, wrong models and missing outcomes: does the conclusion survive?"""
