// The test writes both modules: one from the bundled schema, one from a simulated evening.
import type { AnyMessage } from "./indexfeed";
import { messages, states } from "./evening";

// These fields are not in every type, so this compiles only if the union narrows.
function shares(message: AnyMessage): (number | undefined)[] {
  // @ts-expect-error Only some types have members.
  message.members;
  switch (message.type) {
    case "ConstituentsListed":
      return message.members.map((member) => member.shares);
    case "ExDividendScheduled":
      return [message.shares];
    case "IndexClosed":
      // @ts-expect-error A decimal is text.
      message.level satisfies number;
      return [];
    // @ts-expect-error There is no such type.
    case "Other":
    default:
      return [];
  }
}

console.log(
  JSON.stringify({
    shares: messages.flatMap(shares),
    levels: states.map((state) => state.close?.level),
  }),
);
