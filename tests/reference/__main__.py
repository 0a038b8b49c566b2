from tests.reference import pages

for path, text in pages().items():
    path.write_text(text, encoding="utf-8", newline="\n")
    print(f"wrote docs/{path.name}")
