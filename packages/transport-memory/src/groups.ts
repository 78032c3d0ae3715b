import { LinkedList, type ListNode } from "@longship/bus-core/transport";

/** Values grouped by a label, each group oldest first. A value without a label is in no group. */
export class Groups<Value> {
  private readonly groups = new Map<string, LinkedList<Value>>();
  private readonly nodes = new Map<Value, ListNode<Value>>();

  add(label: string | undefined, value: Value): void {
    if (label === undefined) return;
    const group = this.groups.get(label) ?? new LinkedList();
    this.groups.set(label, group);
    this.nodes.set(value, group.add(value));
  }

  delete(label: string | undefined, value: Value): void {
    if (label === undefined) return;
    const group = this.groups.get(label);
    if (group?.remove(this.nodes.get(value)) && group.size === 0) this.groups.delete(label);
    this.nodes.delete(value);
  }

  first(label: string | undefined): Value | undefined {
    return label === undefined ? undefined : this.groups.get(label)?.first?.value;
  }

  all(label: string): Value[] {
    return [...(this.groups.get(label) ?? [])];
  }
}
