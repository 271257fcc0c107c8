default:
  image: node:22
  before_script:
    - npm ci

llmtest:
  parallel: 3
  script:
    - npx --no-install llmtest run --mode replay --shard "$CI_NODE_INDEX/$CI_NODE_TOTAL" --reporter "json=shard-$CI_NODE_INDEX.json"
  artifacts:
    when: always
    paths:
      - shard-*.json

llmtest-report:
  needs: [llmtest]
  when: always
  script:
    - npx --no-install llmtest merge shard-*.json --reporter junit=llmtest.xml --reporter html=llmtest.html
  artifacts:
    when: always
    paths:
      - llmtest.html
    reports:
      junit: llmtest.xml
