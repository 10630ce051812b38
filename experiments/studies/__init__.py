"""What `rail-env run` can do. Each study is a module that `study.py` describes and `loading.py` lists."""
