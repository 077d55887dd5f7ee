// The plugin: each rule looks at a file once all of its syntax has been gathered.
import { SourceFile } from "./analysis/source_file.ts";
import { checkStatus } from "./rules/check_status.ts";
import { requireAwait } from "./rules/require_await.ts";
import { requireCommit } from "./rules/require_commit.ts";
import { requireUsing } from "./rules/require_using.ts";

function rule(check: (file: SourceFile, context: Deno.lint.RuleContext) => void): Deno.lint.Rule {
  return {
    create(context) {
      const file = SourceFile.of(context);
      if (file === undefined) return {};
      return { ...file.gather(), "Program:exit": () => check(file, context) };
    },
  };
}

/** The rules `scopekit/require-using`, `require-commit`, `check-status` and `require-await`. */
const plugin: Deno.lint.Plugin = {
  name: "scopekit",
  rules: {
    "require-using": rule(requireUsing),
    "require-commit": rule(requireCommit),
    "check-status": rule(checkStatus),
    "require-await": rule(requireAwait),
  },
};

export default plugin;
