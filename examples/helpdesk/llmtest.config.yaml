# The recorded replies and verdicts are real: llama.cpp gave them, started by `npm run local-model`.
clients:
  app:
    api: http
    endpoint: ${HELPDESK_URL}/ask
    body: { question: "{{prompt}}" }
    reply: { text: answer, chunks: sources }
    sources: [app.py, articles/*.md]
  local:
    endpoint: ${LOCAL_MODEL_URL}
    model: SmolLM2-360M-Instruct
    options: { temperature: 0, maxOutputTokens: 300 }
judge: local:SmolLM2-360M-Instruct
