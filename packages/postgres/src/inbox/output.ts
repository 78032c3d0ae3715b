/** A handler's output is kept with its record, so that a redelivery has it for a result or a forward. */
import { PermanentError, ValidationError } from "@longship/bus-core";
import { type Delivery, payloadForm, RecordFormat, validate } from "@longship/bus-core/internal";
import { z } from "zod";

const outputFormat = new RecordFormat(
  "an inbox record",
  1,
  z.object({ form: payloadForm.optional() }),
);

/** Gives nothing for `undefined`, and for what is not data unless the task needs its output. */
export async function encodeOutput(delivery: Delivery, output: unknown) {
  const { runtime, schemas } = delivery.scope;
  const what = `output of ${delivery.label}`;
  try {
    await validate(schemas.output, output, what);
    if (output === undefined) return undefined;
    const { form, body } = runtime.codecs.encode(output, `the ${what}`, schemas.outputCodec);
    return outputFormat.encode({ form }, body);
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    if (!delivery.needsOutput) return undefined;
    throw new PermanentError(`${error.message} Its writes were rolled back.`, { cause: error });
  }
}

export function decodeOutput(delivery: Delivery, record: Uint8Array | null): unknown {
  if (!record) return undefined;
  const { runtime, schemas } = delivery.scope;
  const { head, body } = outputFormat.decode(record);
  return runtime.codecs.decode({ form: head.form, body }, schemas.outputCodec);
}
