"""Downloads a SmolLM2 model from Hugging Face and writes it as a GGUF file with 8-bit weights.

Usage: convert.py REPOSITORY OUTPUT
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import gguf
import numpy as np
import safetensors
from huggingface_hub import snapshot_download
from numpy.typing import NDArray

Weights = NDArray[np.float32]

FILES = ["config.json", "tokenizer.json", "model.safetensors"]
QUANTIZATION = gguf.GGMLQuantizationType.Q8_0


@dataclass(frozen=True)
class Config:
    bos_token_id: int
    eos_token_id: int
    hidden_size: int
    intermediate_size: int
    max_position_embeddings: int
    num_attention_heads: int
    num_hidden_layers: int
    num_key_value_heads: int
    rms_norm_eps: float
    rope_theta: float
    vocab_size: int


def read_config(folder: Path) -> Config:
    values = json.loads((folder / "config.json").read_bytes())
    return Config(**{field.name: values[field.name] for field in fields(Config)})


def read_weights(folder: Path) -> Iterator[tuple[str, Weights]]:
    stored = (folder / "model.safetensors").read_bytes()
    tensors = dict(safetensors.deserialize(stored))  # type: ignore[no-untyped-call]
    for name, tensor in sorted(tensors.items()):
        if tensor["dtype"] != "BF16":
            sys.exit(f"{name} is stored as {tensor['dtype']}, and only BF16 can be converted.")
        # NumPy has no bfloat16, which is the upper half of a float32.
        bits = np.frombuffer(tensor["data"], dtype="<u2").astype(np.uint32) << 16
        yield name, bits.view(np.float32).reshape(tensor["shape"])


def interleave(weights: Weights, heads: int) -> Weights:
    """Transformers rotates the two halves of a head against each other, and llama.cpp neighbouring rows."""
    rows, columns = weights.shape
    return weights.reshape(heads, 2, rows // heads // 2, columns).swapaxes(1, 2).reshape(rows, columns)


def add_architecture(writer: gguf.GGUFWriter, config: Config) -> None:
    writer.add_file_type(gguf.LlamaFileType.MOSTLY_Q8_0)
    writer.add_quantization_version(gguf.GGML_QUANT_VERSION)
    writer.add_vocab_size(config.vocab_size)
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_block_count(config.num_hidden_layers)
    writer.add_head_count(config.num_attention_heads)
    writer.add_head_count_kv(config.num_key_value_heads)
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    writer.add_rope_freq_base(config.rope_theta)
    writer.add_rope_dimension_count(config.hidden_size // config.num_attention_heads)


def add_tokenizer(writer: gguf.GGUFWriter, config: Config, folder: Path) -> None:
    tokenizer = json.loads((folder / "tokenizer.json").read_bytes())
    ids: dict[str, int] = tokenizer["model"]["vocab"]
    special = {token["content"] for token in tokenizer["added_tokens"] if token["special"]}
    tokens = sorted(ids, key=ids.__getitem__)
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm")
    writer.add_token_list(tokens)
    writer.add_token_types([gguf.TokenType.CONTROL if token in special else gguf.TokenType.NORMAL for token in tokens])
    writer.add_token_merges(tokenizer["model"]["merges"])
    writer.add_bos_token_id(config.bos_token_id)
    writer.add_eos_token_id(config.eos_token_id)
    writer.add_add_bos_token(False)


def add_weights(writer: gguf.GGUFWriter, config: Config, folder: Path) -> None:
    names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, config.num_hidden_layers)
    for source, weights in read_weights(folder):
        name = names.get_name(source, try_suffixes=[".weight"])
        if name is None:
            sys.exit(f"{source} is not a tensor of a Llama model.")
        if source.endswith("q_proj.weight"):
            weights = interleave(weights, config.num_attention_heads)
        if source.endswith("k_proj.weight"):
            weights = interleave(weights, config.num_key_value_heads)
        # llama.cpp needs the norms' vectors in full precision.
        if weights.ndim == 1:
            writer.add_tensor(name, weights)
        else:
            writer.add_tensor(name, gguf.quantize(weights, QUANTIZATION), raw_dtype=QUANTIZATION)


def convert(repository: str, output: Path) -> None:
    # The original is twice the size of the result, and is not needed again.
    with tempfile.TemporaryDirectory(dir=output.parent) as download:
        folder = Path(snapshot_download(repository, allow_patterns=FILES, local_dir=download))
        config = read_config(folder)
        writer = gguf.GGUFWriter(output, "llama")
        writer.add_name(repository)
        add_architecture(writer, config)
        add_tokenizer(writer, config, folder)
        add_weights(writer, config, folder)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    convert(sys.argv[1], Path(sys.argv[2]))
