package management

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/reveille5g/reveille/internal/api"
	"github.com/reveille5g/reveille/internal/api/nnrf"
	"github.com/reveille5g/reveille/nrf/internal/profile"
	"github.com/reveille5g/reveille/nrf/internal/registry"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// instances is the nf-instances resource.
type instances struct {
	registry *registry.Registry
	uri      string
}

func instanceID(c sbi.Call) (api.NFInstanceID, error) {
	id, ok := profile.ParseID(c.Param("id"))
	if !ok {
		return "", sbi.Invalid(sbi.MandatoryIEIncorrect, "{nfInstanceID}", "is not a UUID")
	}
	return id, nil
}

// ownID is instanceID for a change, which only the function itself may make.
func ownID(c sbi.Call) (api.NFInstanceID, error) {
	id, err := instanceID(c)
	if err != nil {
		return "", err
	}
	return id, profile.CheckCaller(c, id, "")
}

// register is NFRegister (5.2.2.2), and NFUpdate by replacement (5.2.2.3.1).
func (i instances) register(c sbi.Call, body *json.RawMessage) (sbi.Response, error) {
	id, err := ownID(c)
	if err != nil {
		return sbi.Response{}, err
	}
	p, created, err := i.registry.Register(id, *body, func(p *profile.Profile) error { return profile.CheckCaller(c, p.ID, p.Type) })
	if created {
		return sbi.Created(i.uri+"/"+string(id), p.JSON()), nil
	} else if err != nil {
		return sbi.Response{}, err
	}
	return sbi.OK(p.JSON()), nil
}

// update is NFUpdate by patch, and the heartbeat (5.2.2.3).
func (i instances) update(c sbi.Call, body *json.RawMessage) (sbi.Response, error) {
	id, err := ownID(c)
	if err != nil {
		return sbi.Response{}, err
	}
	patch, err := profile.ParsePatch(*body)
	if err != nil {
		return sbi.Response{}, err
	}
	p, err := i.registry.Update(id, patch)
	if err != nil || patch.IsHeartbeat() {
		return sbi.NoContent(), err
	}
	return sbi.OK(p.JSON()), nil
}

// deregister is NFDeregister (5.2.2.4).
func (i instances) deregister(c sbi.Call) (sbi.Response, error) {
	id, err := ownID(c)
	if err != nil {
		return sbi.Response{}, err
	}
	return sbi.NoContent(), i.registry.Deregister(id)
}

// read is NFProfileRetrieval (5.2.2.9). A reader that names no features gets the
// services in the form in which they were registered.
func (i instances) read(c sbi.Call) (sbi.Response, error) {
	id, err := instanceID(c)
	if err != nil {
		return sbi.Response{}, err
	}
	features := c.Query("requester-features")
	form, ok := profile.FormFor(features, serviceMapFeature)
	if !ok {
		return sbi.Response{}, sbi.Invalid(sbi.OptionalQueryParamIncorrect, "requester-features", "is not hexadecimal")
	}
	p, err := i.registry.Get(id)
	if err != nil {
		return sbi.Response{}, err
	}
	if features == "" {
		return sbi.OK(p.JSON()), nil
	}
	return sbi.OK(p.In(form)), nil
}

// uriList is a UriList.
type uriList struct {
	Links struct {
		Self  link   `json:"self"`
		Items []link `json:"item,omitempty"`
	} `json:"_links"`
	Total int `json:"totalItemCount"`
}

type link struct {
	Href string `json:"href"`
}

// list is NFListRetrieval (5.2.2.8).
func (i instances) list(c sbi.Call) (sbi.Response, error) {
	found := i.registry.Select(profile.Filter{Type: nnrf.NFType(c.Query("nf-type"))})
	limit, page, size := len(found), 1, len(found)
	for name, value := range map[string]*int{"limit": &limit, "page-number": &page, "page-size": &size} {
		if text := c.Query(name); text != "" {
			n, err := strconv.ParseInt(text, 10, 32)
			if err != nil || n < 1 {
				return sbi.Response{}, sbi.Invalid(sbi.OptionalQueryParamIncorrect, name, "is not a number above zero")
			}
			*value = min(int(n), len(found)+1)
		}
	}
	list := uriList{Total: len(found)}
	list.Links.Self.Href = i.uri
	found = found[min((page-1)*size, len(found)):]
	for _, p := range found[:min(limit, size, len(found))] {
		list.Links.Items = append(list.Links.Items, link{i.uri + "/" + string(p.ID)})
	}
	return sbi.Response{Status: http.StatusOK, MediaType: sbi.HALJSON, Body: list}, nil
}
