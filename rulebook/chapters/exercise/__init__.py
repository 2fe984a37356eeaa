"""The exercise of investment instruments, such as warrants (Art 21(19-23))."""
