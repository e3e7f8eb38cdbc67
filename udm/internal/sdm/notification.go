package sdm

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/reveille5g/reveille/internal/api/nudm"
	"github.com/reveille5g/reveille/udm/internal/notify"
	"github.com/reveille5g/reveille/udm/internal/udr"
)

// changed is the data change notification (5.2.2.5.2). A subscription hears only
// of what differs in its own view of the UE. The removal of a subscriber is
// Nudm_UECM's to tell.
func (s service) changed(before, after *udr.UE) {
	if before == nil || after == nil {
		return
	}
	for _, sub := range after.Monitors {
		notice := notify.Notice{Callback: sub.Callback, Clause: "4.5.1", What: "Nudm_SDM_Notification"}
		var items []nudm.ModifiedResource
		var names []string
		for _, uri := range sub.Resources {
			set, known := monitored(after.SUPI, uri)
			if !known {
				continue // a later release stored it
			}
			within := scope{s.config, sub.Slice, sub.DNN}
			if changes := difference(set.of(before, within), set.of(after, within)); len(changes) > 0 {
				// The subscriber knows the resource by the URI that it wrote.
				items, names = append(items, nudm.ModifiedResource{URI: uri, Changes: changes}), append(names, string(set.resource))
				notice.To = set.consumer
			}
		}
		if len(items) > 0 {
			notice.Body, notice.Why = nudm.Modification{Items: items}, strings.Join(names, ", ")+" changed"
			s.notifier.Post(after, notice)
		}
	}
}

// difference gives the changes between two versions of a data set: attribute by
// attribute for an object, and as a whole for a list.
func difference(before, after any) (changes []nudm.Change) {
	old, now := byPointer(before), byPointer(after)
	all := maps.Clone(old)
	maps.Copy(all, now)
	for _, path := range slices.Sorted(maps.Keys(all)) {
		switch {
		case now[path] == nil:
			changes = append(changes, nudm.Change{Op: "REMOVE", Path: &path})
		case old[path] == nil:
			changes = append(changes, nudm.Change{Op: "ADD", Path: &path, NewValue: now[path]})
		case !bytes.Equal(old[path], now[path]):
			changes = append(changes, nudm.Change{Op: "REPLACE", Path: &path, NewValue: now[path]})
		}
	}
	return changes
}

// byPointer splits a data set into values under their JSON pointers.
func byPointer(data any) map[string]json.RawMessage {
	text, _ := json.Marshal(data) // plain data
	var attributes map[string]json.RawMessage
	if json.Unmarshal(text, &attributes) != nil {
		return map[string]json.RawMessage{"": text}
	}
	values := map[string]json.RawMessage{}
	for name, value := range attributes {
		values["/"+name] = value
	}
	return values
}
