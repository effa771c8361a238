"""Writes two GGUF models that always say the same thing, so that real servers can be made to reason and call tools.

thinker.gguf reasons for 100 tokens and then answers in 40. With thinking off it only answers.
caller.gguf calls the tool "bash" with `echo` and 100 words as its "command". Without tools, or after a tool's result,
it answers.

Attention and feed-forward weights are zero, so the next token depends on the last one alone: every scripted token has
a random code as its embedding, and its successor has the same code as its output row. The servers still do all their
usual work on the prompt, the cache and the reply.
"""

import argparse
import re
from itertools import pairwise
from pathlib import Path

import gguf
import numpy as np
from numpy.typing import NDArray

from gguf_file import LINE_FEED, SPACE, finish

WIDTH, FEED_FORWARD, HEADS = 128, 1024, 2
TEMPLATE = r"""
{%- if tools %}{{ '<|im_start|>system\n<tools>' }}
{%- for tool in tools %}{{ '\n' }}{{ tool | tojson }}{% endfor %}{{ '\n</tools><|im_end|>\n' }}{% endif %}
{%- for message in messages %}
{{- '<|im_start|>' + message.role + '\n' }}
{%- if THINKS and message.reasoning_content %}{{ '<think>\n' + message.reasoning_content + '\n</think>\n\n' }}
{%- endif %}
{{- message.content or '' }}
{%- for call in message.tool_calls or [] %}
{{- '<tool_call>\n{"name": "' + call.function.name + '", "arguments": ' }}
{{- call.function.arguments if call.function.arguments is string else call.function.arguments | tojson }}
{{- '}\n</tool_call>' }}
{%- endfor %}
{{- '<|im_end|>\n' }}
{%- endfor %}
{%- if add_generation_prompt %}{{ '<|im_start|>assistant\n' }}ENDING{% endif %}"""
# The prompt's last token chooses the script: a line feed starts the long one, and anything else the answer.
ENDINGS = {
    'thinker': r"{% if enable_thinking is defined and not enable_thinking %}{{ '<think>\n\n</think>\n\n' }}{% endif %}",
    'caller': r"{% if not tools or messages[-1].role == 'tool' %}{{ '>' }}{% endif %}",
}


class Vocabulary:
    """Another model's tokens, to which a script may add its own."""

    def __init__(self, source: gguf.GGUFReader) -> None:
        self.tokens: list[str] = source.fields['tokenizer.ggml.tokens'].contents()
        self.types: list[int] = source.fields['tokenizer.ggml.token_type'].contents()
        self.words = [index for index, text in enumerate(self.tokens) if re.fullmatch(SPACE + '[a-z]{5}', text)]
        self.end = self.tokens.index('<|im_end|>')

    def add(self, text: str) -> int:
        self.tokens.append(text)
        self.types.append(gguf.TokenType.USER_DEFINED)
        return len(self.tokens) - 1


def scripted_weights(model: str, vocabulary: Vocabulary) -> tuple[NDArray[np.float16], NDArray[np.float16]]:
    """Returns the embeddings and the output rows that make `model` follow its script."""
    add, words = vocabulary.add, vocabulary.words
    answer = [*words[100:140], vocabulary.end]
    if model == 'thinker':
        script = [add('<think>'), *words[:100], add('</think>'), answer[0]]
    else:
        opening = '\n{"name": "bash", "arguments": {"command": "echo'
        script = [add('<tool_call>'), add(opening), *words[:100], add('"}}\n'), add('</tool_call>'), vocabulary.end]

    random = np.random.default_rng(0)
    embedding = np.tile(random.choice([-1.0, 1.0], WIDTH), (len(vocabulary.tokens), 1))
    output = np.zeros_like(embedding)
    output[answer[0]] = embedding[0]
    for chain in ([vocabulary.tokens.index(LINE_FEED), *script], answer):
        for token, successor in pairwise(chain):
            embedding[token] = random.choice([-1.0, 1.0], WIDTH)
            output[successor] += embedding[token]
    return embedding.astype(np.float16), output.astype(np.float16)


def add_idle_layers(writer: gguf.GGUFWriter, layers: int) -> None:
    shapes = {f'attn_{name}': (WIDTH, WIDTH) for name in ('q', 'k', 'v', 'output')}
    shapes |= {'ffn_gate': (FEED_FORWARD, WIDTH), 'ffn_up': (FEED_FORWARD, WIDTH), 'ffn_down': (WIDTH, FEED_FORWARD)}
    for layer in range(layers):
        for name in ('attn_norm', 'ffn_norm'):
            writer.add_tensor(f'blk.{layer}.{name}.weight', np.ones(WIDTH, np.float32))
        for name, shape in shapes.items():
            writer.add_tensor(f'blk.{layer}.{name}.weight', np.zeros(shape, np.float16))


def write_model(model: str, source: gguf.GGUFReader, folder: Path, layers: int) -> None:
    vocabulary = Vocabulary(source)
    embedding, output = scripted_weights(model, vocabulary)

    writer = gguf.GGUFWriter(folder / f'{model}.gguf', 'llama')
    writer.add_block_count(layers)
    writer.add_context_length(32768)
    writer.add_embedding_length(WIDTH)
    writer.add_feed_forward_length(FEED_FORWARD)
    writer.add_head_count(HEADS)
    writer.add_head_count_kv(HEADS)
    writer.add_layer_norm_rms_eps(1e-5)
    writer.add_file_type(gguf.LlamaFileType.MOSTLY_F16)
    writer.add_tokenizer_model('gpt2')
    writer.add_tokenizer_pre(source.fields['tokenizer.ggml.pre'].contents())
    writer.add_token_list(vocabulary.tokens)
    writer.add_token_types(vocabulary.types)
    writer.add_token_merges(source.fields['tokenizer.ggml.merges'].contents())
    writer.add_bos_token_id(vocabulary.tokens.index('<|im_start|>'))
    writer.add_eos_token_id(vocabulary.end)
    writer.add_add_bos_token(False)
    thinks = str(model == 'thinker').lower()
    writer.add_chat_template(TEMPLATE.replace('THINKS', thinks).replace('ENDING', ENDINGS[model]))

    writer.add_tensor('token_embd.weight', embedding)
    writer.add_tensor('output.weight', output)
    writer.add_tensor('output_norm.weight', np.ones(WIDTH, np.float32))
    add_idle_layers(writer, layers)
    finish(writer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('tokenizer', help='a GGUF with a byte-level BPE tokenizer and ChatML tokens, such as smol.gguf')
    parser.add_argument('folder', type=Path)
    parser.add_argument('layers', type=int, help='they do nothing but slow a model to the speed of a real one')
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    source = gguf.GGUFReader(arguments.tokenizer)
    for model in ENDINGS:
        write_model(model, source, arguments.folder, arguments.layers)


if __name__ == '__main__':
    main()
