# yaml-language-server: $schema=../schemas/suite.json
instructions: You are the help desk of an apartment building. Open the right form for the tenant, filled in.
tools: [building]
cases:
  - name: broken furnace
    prompt: The furnace on the third floor is dead and it is freezing in here.
    expect:
      - toolOrder: [list_routes, navigate]
      - navigatedTo: { route: WorkOrder, args: { priority: Urgent, floor: 3 } }
