# The targets for deploy/. The Makefile includes this.

.PHONY: deploy-scenario dashboards check-image check-compose

lint test-integrations: $(VENV)/.deploy

deploy-scenario: $(VENV)/.runtime  ## deploy another scenario: make deploy-scenario SCENARIO=hall.toml
	@$(BIN)/python deploy/use_scenario.py --site "$${SITE:-main}" -- "$$SCENARIO"

dashboards: $(VENV)/.deploy  ## regenerate the dashboards' JSON after editing deploy/dashboards/
	$(BIN)/python -m deploy.dashboards deploy/grafana/dashboards

check-image:  ## build the image with buildah, and run apsteer in it
	deploy/check-image.sh

check-compose: $(VENV)/.deploy  ## run compose.yaml on a real Docker engine, in a QEMU guest
	deploy/build-image.sh build/image/apsteer.tar
	CI=true $(BIN)/pytest --verbose --durations=0 tests/deploy/check_compose.py $(ARGS)

$(VENV)/.deploy: deploy/requirements.txt $(VENV)/.dev
	$(INSTALL) -r deploy/requirements.txt
	@touch $@
