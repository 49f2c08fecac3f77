FROM python:3.13-slim

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /app

COPY requirements.txt ./
RUN pip install --requirement requirements.txt

COPY . ./
RUN pip install --no-deps . && sss compile && install --directory --owner 10001 --group 10001 /cache

USER 10001:10001
ENV HOME=/cache SSS_CACHE_DIR=/cache
WORKDIR /cache
VOLUME /cache
EXPOSE 8501

HEALTHCHECK --interval=30s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client as h, os; base = os.environ.get('STREAMLIT_SERVER_BASE_URL_PATH', '').strip('/'); c = h.HTTPConnection('127.0.0.1', 8501); c.request('GET', os.path.join('/', base, '_stcore/health')); assert c.getresponse().status == 200"]

CMD ["sss", "app", "--host", "0.0.0.0", "--port", "8501", "--no-browser"]
