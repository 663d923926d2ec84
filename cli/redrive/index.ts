import type { Command } from "../common/command";

export const redrive: Command = {
  name: "redrive",
  summary: "Send each event in the dead-letter queue again, to the function or queue that failed",
  flags: {
    "dry-run": { help: "List what would happen, and send and delete nothing" },
    discard: { help: "Delete the messages that are held back. The others are still sent, so try --dry-run first" },
  },
  connects: true,
  details: `Events are sent unchanged, in no set order, and with no input transformer. A FIFO queue gets the message group
shopify-auth. A message is deleted once its target has accepted it. A function accepts an event before it runs, so if it
still fails, the event is back in the queue a few minutes later.

The outcome of each message is sent or discarded (would_send or would_discard in a dry run), or one of these, which
leave it in the queue:
  held_back     An uninstall or a shop/redact for a shop that has a token stored, or another event for a shop that has
                none. customers/redact and customers/data_request are always sent. Check the list, then use --discard.
                To deliver one anyway, copy it from the SQS console, and pass it to its target yourself
  failed        AWS refused a call, or the event failed again. Fix the cause, and run this again
  other_target  The target is not a function or a queue in the stack's region
  other_app     The event is for another app that shares the function
  unreadable    The message names no target, or holds no whole event, as after an input transformer
For the last three, pass the event on yourself, and delete the message in the SQS console.

It goes by the tokens table alone. After "forget --force" or a restore, an installed shop can have no token, and would
be sent its old uninstall. After a restore or an import, a shop that has left can have one: "forget" that shop and run
this again, since --discard would lose its uninstall and redact.

While it runs, other readers cannot see the messages. If it is killed, they show again after 15 minutes.
It needs sqs:ReceiveMessage, DeleteMessage and ChangeMessageVisibility on the dead-letter queue, and on the targets
lambda:InvokeFunction, or sqs:GetQueueUrl and SendMessage. It has been tested only against local stand-ins, with
messages written from AWS's documentation.`,
  // This is imported on use, so that the other commands do not load the SQS client.
  run: async (invocation) => (await import("./run")).runRedrive(invocation),
};
