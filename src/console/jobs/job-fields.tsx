import { type ReactNode, useId, useState } from "react";
import type { CreateJob, Limits } from "../../client/index.ts";
import { useStores } from "../memory/queries.ts";
import { useAgents } from "../service.ts";
import { Field, numberOf, textOf, type Values } from "../ui/form.tsx";
import { Loaded } from "../ui/states.tsx";

// Starting, resuming and scheduling a job have these fields in common.

type Choices = Pick<CreateJob, "agent" | "memory" | "model" | "limits">;

export function LimitFields({ given = {}, defaults = {} }: { given?: Limits; defaults?: Limits }): ReactNode {
  const field = (name: keyof Limits, label: string, step: string): ReactNode => (
    <Field label={label}>
      <input
        name={name}
        type="number"
        min="0"
        step={step}
        defaultValue={given[name]}
        placeholder={String(defaults[name] ?? "No limit")}
      />
    </Field>
  );
  return (
    <div className="columns">
      {field("max_steps", "Step limit", "1")}
      {field("max_cost_usd", "Cost limit ($)", "any")}
      {field("max_seconds", "Time limit (s)", "any")}
    </div>
  );
}

export function readLimits({ max_steps, max_cost_usd, max_seconds }: Values): Limits {
  return { max_steps: numberOf(max_steps), max_cost_usd: numberOf(max_cost_usd), max_seconds: numberOf(max_seconds) };
}

/** A field that is left empty keeps the agent's own value, which is its placeholder. */
export function AgentFields({ given = {} }: { given?: Choices }): ReactNode {
  const storesId = useId();
  const stores = useStores().data ?? [];
  const [name, setName] = useState(given.agent ?? "default");
  const [hasMemory, setHasMemory] = useState(given.memory !== false);
  return (
    <Loaded query={useAgents()}>
      {(agents) => {
        const agent = agents.find((known) => known.name === name);
        return (
          <>
            <div className="columns">
              <Field label="Agent" hint={agent?.description}>
                <select name="agent" value={name} onChange={({ target }) => setName(target.value)}>
                  {[...new Set([name, ...agents.map((known) => known.name)])].sort().map((option) => (
                    <option key={option}>{option}</option>
                  ))}
                </select>
              </Field>
              <Field label="Model">
                <input name="model" defaultValue={given.model} placeholder={agent?.model} />
              </Field>
              <div>
                <Field label="Memory store">
                  <input
                    name="memory"
                    list={storesId}
                    disabled={!hasMemory}
                    defaultValue={given.memory || ""}
                    placeholder={(hasMemory && agent?.memory) || "None"}
                  />
                </Field>
                <label className="check">
                  <input
                    name="no_memory"
                    type="checkbox"
                    checked={!hasMemory}
                    onChange={() => setHasMemory(!hasMemory)}
                  />
                  Run without memory
                </label>
              </div>
            </div>
            <datalist id={storesId}>
              {stores.map((store) => (
                <option key={store.name} value={store.name} />
              ))}
            </datalist>
            <LimitFields given={given.limits} defaults={agent?.limits} />
          </>
        );
      }}
    </Loaded>
  );
}

export function readAgentFields(values: Values): Choices {
  const memory = values.no_memory ? false : textOf(values.memory);
  return { agent: values.agent, model: textOf(values.model), memory, limits: readLimits(values) };
}
