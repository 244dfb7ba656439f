# The HTTP port of every n1 process. This one is that of `n1 run`.
- targets: ["127.0.0.1:8080"]
