# The recorded replies are real: llama.cpp gave them, started by `npm run local-model`.
clients:
  local:
    endpoint: ${LOCAL_MODEL_URL}
    model: SmolLM2-360M-Instruct
    options: { temperature: 0, maxOutputTokens: 300 }
    concurrency: 1

ci:
  mode: replay
