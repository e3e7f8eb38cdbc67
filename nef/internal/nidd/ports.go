package nidd

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/reveille5g/reveille/internal/api/northbound"
	"github.com/reveille5g/reveille/internal/store"
	"github.com/reveille5g/reveille/nef/internal/exposure"
	"github.com/reveille5g/reveille/pkg/rds"
	"github.com/reveille5g/reveille/pkg/sbi"
)

// The reservation of RDS ports, TS 29.122 4.4.5.7. Ports are reserved in the NEF
// alone, which the answer says with skipUeInquiry.

const (
	portsPath  = "/rds-ports"
	portFormat = "ue%d-ef%d"
)

type reservation struct {
	Port northbound.RDSPort
	Body northbound.ManagedPort
}

func validPort(p northbound.RDSPort) bool {
	return min(p.UE, p.NEF) >= 0 && max(p.UE, p.NEF) <= rds.MaxPort
}

// checkPorts refuses a configuration that would take another application's uplink.
func (e *edit) checkPorts(c *configuration) error {
	if slices.ContainsFunc(e.Configurations, c.clashes) {
		return sbi.Errorf(http.StatusForbidden, northbound.PortNotFree, "another application uses NIDD with this device: both need RDS ports of their own")
	}
	return nil
}

// withPort gives change the port that a request names, and its index among the reserved or -1.
func (s *service) withPort(r exposure.Request, change func(e *edit, c *configuration, port northbound.RDSPort, i int) error) error {
	var port northbound.RDSPort
	id := r.Param("port")
	if _, err := fmt.Sscanf(id, portFormat, &port.UE, &port.NEF); err != nil || !validPort(port) || id != fmt.Sprintf(portFormat, port.UE, port.NEF) {
		return sbi.Invalid(sbi.MandatoryIEIncorrect, "portId", "is not like ue1-ef2, with ports from 0 to 15")
	}
	return s.withConfiguration(r, func(e *edit, c *configuration) error {
		return change(e, c, port, slices.IndexFunc(c.Reserved, func(r reservation) bool { return r.Port == port }))
	})
}

func (s *service) listPorts(r exposure.Request) (sbi.Response, error) {
	list := []northbound.ManagedPort{}
	err := s.withConfiguration(r, func(_ *edit, c *configuration) error {
		list = list[:0]
		for _, reserved := range c.Reserved {
			list = append(list, reserved.Body)
		}
		return nil
	})
	return sbi.OK(list), err
}

func (s *service) readPort(r exposure.Request) (response sbi.Response, err error) {
	err = s.withPort(r, func(_ *edit, c *configuration, _ northbound.RDSPort, i int) error {
		if i < 0 {
			return store.ErrNotFound
		}
		response = sbi.OK(c.Reserved[i].Body)
		return nil
	})
	return response, err
}

func (s *service) reservePort(r exposure.Request, body *northbound.ManagedPort) (sbi.Response, error) {
	if len(body.App) > exposure.MaxName {
		return sbi.Response{}, sbi.Invalid(sbi.MandatoryIEIncorrect, "/appId", fmt.Sprintf("is over %d bytes", exposure.MaxName))
	}
	err := s.withPort(r, func(e *edit, c *configuration, port northbound.RDSPort, i int) error {
		body.Self, body.Entity, body.SkipInquiry = c.Body.Self+portsPath+"/"+r.Param("port"), "AS", true
		if i < 0 {
			c.Reserved = append(c.Reserved, reservation{port, *body})
		} else if c.Reserved[i].Body.App != body.App {
			return sbi.Errorf(http.StatusForbidden, northbound.PortNotFree, "the ports are reserved for another appId")
		}
		return e.checkPorts(c)
	})
	return sbi.Created(body.Self, body), err
}

func (s *service) releasePort(r exposure.Request) (sbi.Response, error) {
	return sbi.NoContent(), s.withPort(r, func(e *edit, c *configuration, _ northbound.RDSPort, i int) error {
		if i < 0 {
			return store.ErrNotFound
		}
		c.Reserved = slices.Delete(c.Reserved, i, i+1)
		return e.checkPorts(c)
	})
}
