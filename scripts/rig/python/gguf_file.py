import gguf

# As a byte-level tokenizer spells them.
LINE_FEED, SPACE = 'Ċ', 'Ġ'


def finish(writer: gguf.GGUFWriter) -> None:
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
